"""The search and the proofs of the games in which each customer goes to its nearest standing site.

A swap is valued against 63 of the follower's replies at once, and the follower renews those between rounds.
Among more than ten million attacks, that follower is an annealer too. Where hazards close roads, only the
replies that turn out to be worst are routed, up to 60 in a pool. Beyond 20 million pairs, far sites are left
out of each customer's list. The search then runs on a sample of the customers, and refines two plans on all.
"""
