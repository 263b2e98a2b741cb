# Tiny sizes, so that tests can run every cell. The numbers mean nothing.

# patton_ziegel_chen


# francq_zakoian


# hoga


# hambuckers


# banulescu


# your_data

