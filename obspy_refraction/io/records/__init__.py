"""SEG-Y, SU, SEG-2 and Streams to a `Survey`, and back."""
