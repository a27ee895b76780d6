"""The initial state as plain numbers. The engine and the theory both start from it."""
