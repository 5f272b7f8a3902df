"""`noisemap init`: from a user's files to a project that they can complete."""
