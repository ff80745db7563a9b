"""Laws on interfaces and walls, with no rate beyond those of the grids beside them.

`circuit` turns a law's branches into equations at each point, and `flux` writes those as a `Bond`.
Their states make up a `store`, which is a subdomain with no volume. A spring or a mass that is too
quick for a state is added to the mass of its face, by `loaded`. `building` puts these together.
"""
