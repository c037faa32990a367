"""Stage 5: each kind of file, a user's own or a publisher's, as regions that can be joined."""
