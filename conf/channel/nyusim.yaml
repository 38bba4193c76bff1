# NYUSIM drops. They contain the path loss, so give a link budget or normalise them.
model: nyusim
