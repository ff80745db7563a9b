"""Writes the meshes in this folder. It needs the gmsh package, which the tests do not.

The model is a half disc of radius 1, drawn clockwise, on the rectangle [−1, 1] × [−1, 0].
"""

from pathlib import Path

import gmsh

FILES = {
    "v22_ascii": {"MshFileVersion": 2.2},
    "v22_binary": {"MshFileVersion": 2.2, "Binary": 1},
    "v22_parametric": {"MshFileVersion": 2.2, "SaveParametric": 1},
    "v22_parametric_binary": {"MshFileVersion": 2.2, "SaveParametric": 1, "Binary": 1},
    "v22_partitioned": {"MshFileVersion": 2.2, "NbPartitions": 3},
    "v41_ascii": {},
    "v41_binary": {"Binary": 1},
    "v41_parametric_binary": {"SaveParametric": 1, "Binary": 1},
    "v41_partitioned": {"NbPartitions": 3},
    "v41_partitioned_binary": {"NbPartitions": 3, "PartitionCreateGhostCells": 1, "Binary": 1},
    "v41_save_all": {"SaveAll": 1},
    "order10": {"ElementOrder": 10, "Binary": 1},
    "v30_ascii": {"MshFileVersion": 3},
    "v30_parametric_binary": {"MshFileVersion": 3, "SaveParametric": 1, "Binary": 1},
    "v40_ascii": {"MshFileVersion": 4.0},
    "v40_parametric": {"MshFileVersion": 4.0, "SaveParametric": 1},
    "v40_partitioned": {"MshFileVersion": 4.0, "NbPartitions": 3},
    "straight_v1": {"MshFileVersion": 1, "ElementOrder": 1},
    "split": {"NbPartitions": 2, "PartitionCreateGhostCells": 1, "PartitionSplitMeshFiles": 1},
    "incomplete": {"ElementOrder": 7, "SecondOrderIncomplete": 1, "Binary": 1},
    "quadrilaterals_v22": {
        "RecombineAll": 1,
        "MshFileVersion": 2.2,
        "ElementOrder": 7,
        "Binary": 1,
    },
    "quadrilaterals_incomplete": {
        "RecombineAll": 1,
        "ElementOrder": 7,
        "SecondOrderIncomplete": 1,
        "Binary": 1,
    },
}


def draw():
    geo = gmsh.model.geo
    centre, east, top, west, low_west, low_east = (
        geo.addPoint(x, y, 0) for x, y in [(0, 0), (1, 0), (0, 1), (-1, 0), (-1, -1), (1, -1)]
    )
    arcs = [geo.addCircleArc(west, centre, top), geo.addCircleArc(top, centre, east)]
    seam, left, floor, right = (
        geo.addLine(a, b)
        for a, b in [(east, west), (west, low_west), (low_west, low_east), (low_east, east)]
    )
    cap = geo.addPlaneSurface([geo.addCurveLoop([*arcs, seam])])
    base = geo.addPlaneSurface([geo.addCurveLoop([seam, left, floor, right])])
    for curves, nodes in [([*arcs, seam, floor], 3), ([left, right], 2)]:
        for curve in curves:
            geo.mesh.setTransfiniteCurve(curve, nodes)
    geo.synchronize()
    gmsh.model.addPhysicalGroup(1, arcs, 1, "voûte")
    gmsh.model.addPhysicalGroup(1, [seam], 2, "seam")
    gmsh.model.addPhysicalGroup(1, [*arcs, -floor], 7)
    gmsh.model.addPhysicalGroup(2, [cap], 1, "cap")
    gmsh.model.addPhysicalGroup(2, [base], 2, "base rock")
    gmsh.model.addPhysicalGroup(2, [cap, -base], 3, "all")


def write_cracks():
    """A unit square with an open curved crack inside, and a closed notch from its top."""
    gmsh.initialize()
    for option, value in {"General.Terminal": 0, "Mesh.ElementOrder": 2, "Mesh.Binary": 1}.items():
        gmsh.option.setNumber(option, value)
    geo = gmsh.model.geo
    corners = [geo.addPoint(x, y, 0, 0.25) for x, y in [(0, 0), (1, 0), (1, 1), (0.8, 1), (0, 1)]]
    sides = [geo.addLine(a, b) for a, b in zip(corners, [*corners[1:], corners[0]], strict=True)]
    plate = geo.addPlaneSurface([geo.addCurveLoop(sides)])
    arc = geo.addCircleArc(
        *(geo.addPoint(x, y, 0, 0.15) for x, y in [(0.2, 0.5), (0.4, 0.1), (0.6, 0.5)])
    )
    notch = geo.addLine(corners[3], geo.addPoint(0.8, 0.7, 0, 0.15))
    geo.synchronize()
    gmsh.model.mesh.embed(1, [arc, notch], 2, plate)
    gmsh.model.addPhysicalGroup(1, [arc], 1, "crack")
    gmsh.model.addPhysicalGroup(1, [notch], 2, "notch")
    gmsh.model.addPhysicalGroup(2, [plate], 1, "plate")
    gmsh.model.mesh.generate(2)
    gmsh.plugin.setNumber("Crack", "PhysicalGroup", 1)
    gmsh.plugin.run("Crack")
    gmsh.write(str(Path(__file__).with_name("cracks.msh")))
    gmsh.finalize()


SOLIDS = {
    "v1": {"MshFileVersion": 1},
    "v22": {"MshFileVersion": 2.2},
    "v30": {"MshFileVersion": 3, "SaveParametric": 1, "Binary": 1},
    "v40": {"MshFileVersion": 4.0},
    "v41": {"NbPartitions": 2, "PartitionCreateGhostCells": 1, "Binary": 1},
    "order4": {"ElementOrder": 4, "Binary": 1},
    "incomplete": {"ElementOrder": 4, "SecondOrderIncomplete": 1, "Binary": 1},
}


def write_solid(name, options):
    """A quarter of a unit cylinder, 2 high: hexahedra and prisms under pyramids and tetrahedra."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    for option, value in ({"ElementOrder": 2, "MeshSizeMin": 2} | options).items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    geo, model = gmsh.model.geo, gmsh.model
    centre, east, north = (geo.addPoint(x, y, 0) for x, y in [(0, 0), (1, 0), (0, 1)])
    curves = geo.addLine(centre, east), geo.addCircleArc(east, centre, north)
    floor = geo.addPlaneSurface([geo.addCurveLoop([*curves, back := geo.addLine(north, centre)])])
    for curve in (*curves, back):
        geo.mesh.setTransfiniteCurve(curve, 3)
    geo.mesh.setTransfiniteSurface(floor)
    geo.mesh.setRecombine(2, floor)
    seam, low, _, wall, _ = geo.extrude([(2, floor)], 0, 0, 1, [1], recombine=True)
    high = geo.extrude([seam], 0, 0, 1)[1]
    geo.synchronize()
    groups = {"wall": [wall], "seam": [seam], "low": [low], "high": [high], "all": [low, high]}
    for group, members in groups.items():
        model.addPhysicalGroup(members[0][0], [tag for _, tag in members], name=group)
    gmsh.option.setNumber("Mesh.ElementOrder", 1)  # Gmsh aborts if it checks high-order prisms.
    model.mesh.generate(3)
    model.mesh.setOrder(options.get("ElementOrder", 2))
    if "NbPartitions" in options:
        model.mesh.partition(options["NbPartitions"])
    gmsh.write(str(Path(__file__).with_name(f"solid_{name}.msh")))
    gmsh.finalize()


if __name__ == "__main__":
    for name, options in SOLIDS.items():
        write_solid(name, options)
    write_cracks()
    for name, options in FILES.items():
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        for option, value in ({"ElementOrder": 2, "MeshSizeMin": 2} | options).items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        draw()
        gmsh.model.mesh.generate(2)
        if "NbPartitions" in options:
            gmsh.model.mesh.partition(options["NbPartitions"])
        gmsh.write(str(Path(__file__).with_name(f"{name}.msh")))
        gmsh.finalize()
