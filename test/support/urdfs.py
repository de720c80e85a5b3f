"""Small URDFs."""


def link(name, geometry="", xyz="0 0 0", rpy="0 0 0", tag="collision"):
    shape = f'<{tag}><origin xyz="{xyz}" rpy="{rpy}"/><geometry>{geometry}</geometry></{tag}>'
    return f'<link name="{name}">{shape if geometry else ""}</link>'


def joint(parent, child, kind="fixed", xyz="0 0 0", axis="0 0 1"):
    return (
        f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}"/><axis xyz="{axis}"/><limit lower="-3" upper="3"/></joint>'
    )


def robot(*elements):
    return f'<?xml version="1.0"?>\n<robot name="test">\n{"".join(elements)}\n</robot>\n'


def box(size):
    return f'<box size="{size}"/>'


def mesh(name, scale="1 1 1"):
    return f'<mesh filename="{name}" scale="{scale}"/>'


def wheel(name, parent, xyz, radius=0.1):
    tyre = link(name, f'<cylinder radius="{radius}" length="0.04"/>', rpy="1.5708 0 0")
    return tyre + joint(parent, name, "continuous", xyz, "0 1 0")


BASE = link("base_link", box("0.9 0.5 0.2"), "0 0 0.1")
MAST = link("mast", box("0.1 0.1 1"), "0 0 0.5") + joint("base_link", "mast", xyz="-0.4 0 0.2")
ARM = link("arm", box("1 0.05 0.05"), "0.5 0 0") + joint("mast", "arm", "revolute", "0 0 0.6")
