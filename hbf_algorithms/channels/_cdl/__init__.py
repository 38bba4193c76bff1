"""The clustered delay lines of 3GPP TR 38.901. Numbers in brackets are its clauses."""
