# Your own channels. `hbf inspect FILE` prints the settings that would load a file.
model: file
