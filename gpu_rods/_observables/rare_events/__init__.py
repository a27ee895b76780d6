"""The tails of one number. gpu_rods/_rare samples them, and this folder reads its sums."""
