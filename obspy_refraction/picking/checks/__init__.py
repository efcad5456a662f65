"""What picks reveal about a survey."""
