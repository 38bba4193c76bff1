# No workers: compute in this process.
kind: none
