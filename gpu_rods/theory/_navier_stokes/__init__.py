"""The paper's Navier–Stokes equation, solved on a grid."""
