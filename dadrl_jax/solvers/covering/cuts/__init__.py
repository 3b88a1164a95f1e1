"""Branch and cut on region cuts.

W is the weight in reach of any site, and the objective is v·`pre` + w·`post`.

This method answers one question at a time: is any plan's objective above a given value, which we call the
floor?

Its linear program has a variable x from 0 to 1 for each site. For a set of sites D, x(D) is the sum of their
variables. Each customer has a variable y for its cover, which is at most x of the sites in its reach. `pre`
is at most the weighted sum of y, and `post` is at most `pre`. The program demands an objective above the
floor, and minimises the number of sites. So a node of the search that needs more than p sites holds no such
plan.

Two families of cuts tie `post` to x, and each cut is added when a solution breaks it. Both families hold for
any problem. A hardened or fortified site counts as r + 1 sites in the first, and is never struck in the
second.

Region cuts. Let D be a set of sites, and c the weight that the sites outside D cover. If at most r sites of D
are open, the follower can take them all and leave at most c. So

    post > c   implies   x(D) ≥ r + 1.

These cuts are enough for a proof. Take a plan whose `post` is at most c, and let D be the sites in reach of
the customers whom its worst attack leaves uncovered. The plan breaks the cut for that D.

To find a cut that a fractional x breaks, a greedy search grows a set of customers from a random one. It adds
those with the least x for each unit of weight, and then drops a site and grows the set again. Each node has a
range for `post`, and uses the cuts whose c is below that range. Where the program counts on a higher `post`
than the cuts enforce, the range is split.

Strike cuts. Where a good plan leaves much weight uncovered, almost any D has a low c, so region cuts are
weak. Suppose instead that a node knows x(H) ≤ k for some sets H: one site has k = 1, all sites have k = p,
and branches supply more. Give each H a share s(H) ≥ 0 with Σ s(H)·k(H) ≤ r, and let q(j) be the sum of the
shares of the sets that hold site j, capped at 1. Then Σ q(j)·x(j) ≤ r for every plan in the node, so
systematic sampling draws an attack of at most r sites that takes each open j with chance q(j). A covered
customer keeps its cover with a chance of at most Σ (1 − q(j))·x(j) over its sites. The worst attack is no
milder than the mean one, so for any set U of customers

    pre − post  ≥  Σ over i in U of  weight(i) · (y(i) − Σ over j in reach of i of (1 − q(j))·x(j)).

The tree branches on the number of open sites in reach of one heavy customer: at most k, or more. That pins
down what it costs the follower to take a city, whichever of its many similar sites are open. Strike cuts are
used when the best plan covers under 97% of W, and region cuts otherwise.

An integer solution is scored by the exact follower, so the attacks are never listed. Its node then splits in
two. In one branch `post` is higher, so the plan must meet the region cut of that worst attack. In the other
it is not, so a better plan must cover someone new. Both cuts count sites, so no tolerance can let the same
plan come back.

Pruning does not trust HiGHS. Any multipliers of zero or more give a lower bound on a linear program. We
compute it from HiGHS's multipliers in our own arithmetic, less a margin for rounding, and prune only if that
is above p. Sites are fixed by reduced cost in the same way. A node whose program fails is halved, and never
pruned.

The order of the floors. Floors fall from the cheap bound to the best plan's objective. Each new floor halves
the gap, or takes a smaller step that should end within the time left. A floor that is ruled out is the new
bound. With dense cover and up to 10^19 plans, the last floor is tried first. Once a floor proves hard, up to
four workers share its tree. They count their work and do not time it, so a run can be repeated.

A target or a frontier asks for a least `post`, which narrows its range. A limit on moves is one more
constraint, and a site that may be fortified has a second variable.
"""
