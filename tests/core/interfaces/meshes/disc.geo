// A disc of radius 1/2.
// gmsh -2 -order 1 -o disc_order1.msh disc.geo
// gmsh -2 -order 2 -o disc_order2.msh disc.geo
size = 0.16;
Point(1) = {0, 0, 0, size};
For k In {0:2}
  Point(2 + k) = {Cos(2 * Pi * k / 3) / 2, Sin(2 * Pi * k / 3) / 2, 0, size};
EndFor
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Circle(3) = {4, 1, 2};
Curve Loop(1) = {1, 2, 3};
Plane Surface(1) = {1};
Physical Curve("rim") = {1, 2, 3};
Physical Surface("disc") = {1};
