"""Wind fields round a track."""
