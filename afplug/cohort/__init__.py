"""Detection in many recordings, with a results file to resume from."""
