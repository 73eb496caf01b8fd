"""What a person sees: summaries, the log, the progress bar and pictures."""
