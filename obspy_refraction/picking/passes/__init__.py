"""Running the stages over a gather, and over a survey."""
