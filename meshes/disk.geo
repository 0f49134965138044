// A disk of radius 4.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 4};

Physical Curve("outer", 1) = {1};
Physical Surface("smectic", 1) = {1};
Mesh.MeshSizeMax = 0.4;
Mesh.ElementOrder = 2;
