"""What is kept for years beside the recordings: summaries of the estimates, events, and the log of alarms."""
