# @package _global_
# The paper's captions say 4 receive antennas and its text 16; this is the text's version.
defaults:
  - su_distance_nlos
  - _self_

title: "Single user with 16 antennas, ${environment:}"
channel: {n_rx: 16}
link: {n_rf: 4}
