"""What the whole process must know when the system is about to end it."""

import threading

IMMINENT = threading.Event()  # set when only a few seconds are left, as when Windows shuts down
