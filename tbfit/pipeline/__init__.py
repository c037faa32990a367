"""From a config to stored results: what to run, and running it."""
