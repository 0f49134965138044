// An L with arms 8 long and 4 wide. Cells shrink towards the re-entrant corner.
h = 0.4;
Point(1) = {0, 0, 0, h};
Point(2) = {8, 0, 0, h};
Point(3) = {8, 4, 0, h};
Point(4) = {4, 4, 0, h / 2};
Point(5) = {4, 8, 0, h};
Point(6) = {0, 8, 0, h};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("outer", 1) = {6, 1};
Physical Curve("ends", 2) = {2, 5};
Physical Curve("inner", 3) = {3, 4};
Physical Surface("smectic", 1) = {1};
