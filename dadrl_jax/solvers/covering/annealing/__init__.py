"""Simulated annealing, compiled, against any follower.

A step closes one facility, and draws 12 candidates to replace it, mostly from among overlapping sites. A
better candidate is more likely to be picked. As the chains cool, the weakest quarter restarts from the
strongest. A pass has a number of steps that grows with p², times `effort`. Large problems get fewer, about 12
seconds of one core's work, and the largest start from a greedy plan.

Each chain keeps a table of what its plan is worth in each scenario, such as an attack. Candidates are first
compared on the 56 scenarios that mattered most recently, and the one that is picked is then checked on the
whole table. Among equal plans, those with fewer scenarios near the worst are preferred. They are:

- Up to 4,096 attacks: All of them.
- More attacks: A pool of 1,024 attacks. After each move a greedy follower looks for a worse one, and the move
  is taken back if that cancels its gain. The exact follower scores each new best plan, and its attack joins
  the pool.
- Capacities: A pool of the minimum cuts that the exact follower has found.
- Random failures: One, in which each site is lost with its chance.

Weights that are fractional, or that total more than 2^22, are rounded to that total during the search. The
final plans are scored in the original weights.
"""
