"""The parts of `exact` and `mip`: reductions, bounds and searches.

The method `exact` picks the kind of proof that suits the problem.

- No attacker: r = 0, or one chance of failure for all sites: One integer program.
- Up to 10^11 plans: About a second of the tree, which needs no compiler.
- More, or where the tree does not end: The search's plan, then branch and cut.
- At most five sites to choose, or over 16 million pairs of a site and a customer: The search's plan, then the
  tree.
- Capacities with r above 0, or unequal chances: A tree that scores every plan that it cannot rule out, since
  a site adds at most what it serves alone. It suits some thousands of plans.
"""
