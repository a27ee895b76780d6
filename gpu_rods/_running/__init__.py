"""From a config to a finished or checkpointed result."""
