"""What a verdict rests on: systems, the proof rule and the checker. Nothing here imports the search."""
