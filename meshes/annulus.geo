// An annulus of radii 1 and 4.5.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 1};
Circle(2) = {0, 0, 0, 4.5};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {2, 1};

Physical Curve("inner", 1) = {1};
Physical Curve("outer", 2) = {2};
Physical Surface("smectic", 1) = {1};
Mesh.MeshSizeMax = 0.4;
Mesh.ElementOrder = 2;
