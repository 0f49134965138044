// A cell of 11 by 7 with three round obstacles.
SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0};
Point(2) = {11, 0, 0};
Point(3) = {11, 7, 0};
Point(4) = {0, 7, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};

Circle(5) = {2.6, 2.5, 0, 0.9};
Circle(6) = {5.6, 4.7, 0, 0.8};
Circle(7) = {8.4, 2.6, 0, 1.0};
For i In {5:7}
  Curve Loop(i) = {i};
EndFor
Plane Surface(1) = {1, 5:7};

Physical Curve("outer", 1) = {1:4};
Physical Curve("obstacles", 2) = {5:7};
Physical Surface("smectic", 1) = {1};
Mesh.MeshSizeMax = 0.4;
Mesh.ElementOrder = 2;
