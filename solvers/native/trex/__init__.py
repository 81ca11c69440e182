"""The engine for TREX subproblems, and the descent of q-TREX."""
