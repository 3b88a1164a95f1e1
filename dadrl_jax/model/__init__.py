"""The data of a problem, its solution, and what a service and a threat must each say."""
