# Every design at its paper's own number of replications.

# patton_ziegel_chen


# francq_zakoian


# hoga


# hambuckers


# banulescu


# your_data

