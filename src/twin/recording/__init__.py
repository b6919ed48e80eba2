"""What is kept of a run: its recording, and named snapshots."""
