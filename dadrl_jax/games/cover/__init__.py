"""The paper's service: a customer counts while any facility in reach stands."""
