# The clustered delay lines of 3GPP TR 38.901, without path loss.
model: cdl
