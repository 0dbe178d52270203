"""The file formats, and `Result`. It knows no spec class and no engine."""
