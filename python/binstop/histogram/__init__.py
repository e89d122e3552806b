"""Signal, variance and exposure on a grid."""
