"""What has been carried through given points."""
