"""Every search and proof, for the leader and for the follower."""
