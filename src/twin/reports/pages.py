"""Web pages from templates. Each carries all that it needs."""

from jinja2 import Environment, PackageLoader, StrictUndefined


def render(template: str, **values: object) -> str:
    """Every value is escaped, unless the template marks it safe."""
    from plotly.offline import get_plotlyjs

    environment = Environment(
        loader=PackageLoader("twin.reports"), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template(template).render(plotly_script=get_plotlyjs(), **values)
