"""The statics job on a survey whose traces are too many to keep a table of."""
