# Clusters of rays between planar arrays, unit mean power. The defaults are Yu et al.'s.
model: clustered
