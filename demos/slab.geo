// A floor slab of 12 m x 8 m with a stair opening, in metres.
// Remake the mesh with: gmsh -2 slab.geo
h = 0.4;

Point(1) = {0, 0, 0, h};   Point(2) = {12, 0, 0, h};
Point(3) = {12, 8, 0, h};  Point(4) = {0, 8, 0, h};
Point(5) = {5, 8, 0, h};
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 5};  Line(4) = {5, 4};  Line(5) = {4, 1};

// The opening
Point(6) = {1.5, 4.5, 0, h / 2};  Point(7) = {3.5, 4.5, 0, h / 2};
Point(8) = {3.5, 6.5, 0, h / 2};  Point(9) = {1.5, 6.5, 0, h / 2};
Line(6) = {6, 7};  Line(7) = {7, 8};  Line(8) = {8, 9};  Line(9) = {9, 6};

Curve Loop(1) = {1:5};
Curve Loop(2) = {6:9};
Plane Surface(1) = {1, 2};

// An inner wall, and columns
Point(10) = {5, 3.5, 0, h / 2};
Line(10) = {5, 10};
Line{10} In Surface{1};
Point(11) = {5, 1, 0, h / 2};  Point(12) = {10.5, 1, 0, h / 2};  Point(13) = {10.5, 4.5, 0, h / 2};
Point{11:13} In Surface{1};

Physical Surface("slab") = {1};
Physical Curve("gable") = {5};
Physical Curve("back wall") = {3, 4};
Physical Curve("inner wall") = {10};
Physical Curve("opening") = {6:9};
Physical Curve("open edges") = {1, 2};
Physical Point("columns") = {11:13};
