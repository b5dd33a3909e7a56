"""The nonlinear process and its lower-level loops (Agner et al. 2024, Appendix A)."""
