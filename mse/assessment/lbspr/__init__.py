"""The length-based spawning potential ratio (LBSPR), fitted to real lengths or in the loop."""
