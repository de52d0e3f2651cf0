"""What the operator chooses: parameters, pilots, clusters, nulls, the fronthaul and the power model."""
