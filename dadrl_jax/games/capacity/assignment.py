"""Who is served where, under capacities: one maximum flow, customer by customer."""

import dataclasses

import numpy as np
from scipy import sparse

from dadrl_jax.games.capacity.worst_case import FLOWS, flow_network
from dadrl_jax.model.setting import Setting, site_mask
from dadrl_jax.model.solution import Solution
from dadrl_jax.support import compiled


def assignments(problem: Setting, solution: Solution) -> tuple[sparse.csr_array, sparse.csr_array]:
    """An `assignment` of the plan before its worst loss, and one after it."""
    assert problem.capacity is not None
    plan = np.array(solution.sites, np.intp)
    left = np.where(site_mask(problem, solution.attack), 0, problem.capacity)
    return assignment(problem, plan), assignment(dataclasses.replace(problem, capacity=left), plan)


def assignment(problem: Setting, plan: np.ndarray) -> sparse.csr_array:
    """float64 [slots, customers]: the weight that each facility serves.

    The flow is between facilities and groups of customers. Within a group, the customers and the flows are
    laid end to end on two lines, and matched where they meet.
    """
    groups, capacity = flow_network(problem, plan)
    none_exposed = np.zeros(len(plan), bool)
    flows = compiled.load(FLOWS).search_attacks(groups, capacity, none_exposed, 0, 1, 1)[0]
    edges = np.argsort(groups.group, kind="stable")
    edges = edges[flows.edge[0, edges] > 0]
    shape = len(plan), problem.num_customers
    if not len(edges):
        return sparse.csr_array(shape)

    customers = np.argsort(groups.label, kind="stable")
    customer_ends = np.cumsum(problem.weights[customers], dtype=np.float64)
    first_customers = np.searchsorted(groups.label[customers], np.arange(len(groups.weights)))
    group_starts = np.append(0, customer_ends)[first_customers]

    amounts, group = flows.edge[0, edges], groups.group[edges]
    before = np.cumsum(amounts) - amounts
    edge_starts = group_starts[group] + before - before[np.searchsorted(group, group)]
    edge_ends = edge_starts + amounts

    # Each piece between two marks belongs to one customer, and to at most one edge.
    marks = np.unique(np.concatenate([[0], customer_ends, edge_starts, edge_ends]))
    middles, lengths = (marks[1:] + marks[:-1]) / 2, np.diff(marks)
    edge = np.searchsorted(edge_starts, middles) - 1
    customer = customers.take(np.searchsorted(customer_ends, middles), mode="clip")
    served = (edge >= 0) & (middles < edge_ends[edge])
    served &= groups.label[customer] == group[edge]  # rounding may leave a sliver over the edge of a group
    slot = groups.slot[edges[edge]]
    return sparse.csr_array((lengths[served], (slot[served], customer[served])), shape)
