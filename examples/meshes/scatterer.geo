// A strip with a wavy west side and a round hole.
// gmsh -2 -order 4 scatterer.geo
size = 0.14;
n = 32;
For k In {0:n}
  y = -1 + 2 * k / n;
  Point(1 + k) = {0.1 * Sin(Pi * y), y, 0, size};
EndFor
Point(101) = {2, -1, 0, size};
Point(102) = {2, 1, 0, size};
Spline(1) = {1:n + 1};
Line(2) = {1, 101};
Line(3) = {101, 102};
Line(4) = {102, n + 1};

Point(110) = {0.8, 0.1, 0, size};
For k In {0:2}
  Point(111 + k) = {0.8 + 0.3 * Cos(2 * Pi * k / 3), 0.1 + 0.3 * Sin(2 * Pi * k / 3), 0, size};
EndFor
Circle(5) = {111, 110, 112};
Circle(6) = {112, 110, 113};
Circle(7) = {113, 110, 111};

Curve Loop(1) = {2, 3, 4, -1};
Curve Loop(2) = {5, 6, 7};
Plane Surface(1) = {1, 2};
Physical Curve("interface") = {1};
Physical Curve("hole") = {5, 6, 7};
Physical Surface("water") = {1};
