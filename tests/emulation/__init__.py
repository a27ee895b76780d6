"""Runs the unchanged CUDA kernels on the host, beneath the real Python backend."""
