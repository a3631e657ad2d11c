"""Studies of long monitoring: steps in years of tension, a large store, a long run, and a run among faults."""
