"""Laws on interfaces and walls, with no rate beyond those of the grids beside them.

`circuit` turns a law's branches into equations at each point, `states` gives them unknowns, and
`flux` writes them as a `Bond`. The unknowns make up a `store`, which is a subdomain with no volume.
`building` puts these together. `loads` adds what is too quick for a state to its face's mass.
"""
