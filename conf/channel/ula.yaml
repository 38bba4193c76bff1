# The geometric model: a few paths between two uniform linear arrays, unit mean power.
model: ula
