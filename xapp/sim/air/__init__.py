"""The air interface: UEs at real distances, a slot-by-slot scheduler, and the interference between cells."""
