// A piece of a layer of rock with an elliptic cavity, in metres.
// gmsh -2 -order 4 cavity.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {900, -700, 0, 500, 400};
Disk(2) = {1150, -480, 0, 110, 55};
Rotate {{0, 0, 1}, {1150, -480, 0}, 0.3} { Surface{2}; }
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Curve("cavity") = Curve In BoundingBox {950, -650, -1, 1350, -350, 1};
Physical Surface("shale") = {3};
Mesh.MeshSizeMin = 42;
Mesh.MeshSizeMax = 42;
