"""The models of the two papers by Kamgang and colleagues.

`questing_resting.py` and `bed_net.py` hold their parameters. They share the equations for people in
`reinfection.py`, and those for mosquitoes in `parts/chain.py`.
"""
