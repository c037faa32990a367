"""One module for each peer. None imports tbfit: all that they know of a problem is in `tasks`."""
