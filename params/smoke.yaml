# Tiny sizes, so that tests can run every cell. The numbers mean nothing.

# patton_ziegel_chen


# francq_zakoian


# hoga


# hambuckers


# banulescu


# your_data
your_data/risk_report:
  sample_start: 2019
  detailed: 1
  refits: 1

