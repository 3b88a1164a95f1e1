"""The compact networks. They read only who covers whom, so units and coordinates cannot matter.

- Location: two attention layers of width 64 among overlapping sites, conditioned on p, r and the density of
  cover. At each step a pointer and a small MLP read 14 counts of what each site would cover or back up.
- The last pick has a computed hint, which the paper's networks lack: each site's worth against 16 of the
  worst attacks on the other facilities, from a list of up to 2,048.
- Revising: the `reviser` backbone adds layers that choose four facilities to remove, and that correct the
  last four picks.
- Interdiction: message passing among the open facilities. It drafts a soft attack around each facility,
  sharpens the drafts in six learned rounds, and lets the most harmful ones vote on each strike.
"""
