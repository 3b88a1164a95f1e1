"""The compact networks. They read only who covers whom, so units and coordinates cannot matter."""
