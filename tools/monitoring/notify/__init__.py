"""What follows an alarm: the log, the search for steps, and the messages to people and to a broker."""
