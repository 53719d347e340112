"""The human that the whole stack shares: body model, landmarks, cameras, priors, networks and formats."""
