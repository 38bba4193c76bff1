# Independent complex Gaussian entries of unit power.
model: rayleigh
