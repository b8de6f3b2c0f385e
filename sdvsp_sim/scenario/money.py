"""The scenario's keys for prices, and for the path and the day types of a study."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from sdvsp_sim.clock import parse_time

Amount = Annotated[float, Field(ge=0)]
Years = Annotated[float, Field(gt=0)]


class _Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def _need_lifetime(self, price: str, *lifetimes: str) -> Self:
        if getattr(self, price) and all(getattr(self, key) is None for key in lifetimes):
            raise ValueError(f"{price} needs {lifetimes[0]}, the years over which it is paid")
        return self


class VehiclePrices(_Keys):
    """What a type of bus costs to buy and to run."""

    price: Amount = Field(0, description="Of one bus; without the battery if that has its own.")
    lifetime_years: Years | None = Field(None, description="Over which `price` is paid.")
    maintenance_per_km: Amount = Field(0, description="Adds to `cost_per_km`.")
    litres_per_100km: Amount = Field(0, description="Fuel burnt, for its cost and its CO2.")

    @model_validator(mode="after")
    def _paid_over_years(self) -> Self:
        return self._need_lifetime("price", "lifetime_years")


class BatteryPrices(_Keys):
    """What a battery costs to buy."""

    price_per_kwh: Amount = Field(0, description="For each kWh of the battery when new.")
    lifetime_years: Years | None = Field(None, description="Over which the battery is paid.")

    @model_validator(mode="after")
    def _paid_over_years(self) -> Self:
        return self._need_lifetime("price_per_kwh", "lifetime_years")


class ChargerPrices(_Keys):
    """What a charging site costs to build."""

    plug_price: Amount = Field(0, description="Of each plug that the plan needs.")
    site_price: Amount = Field(0, description="Of the site and its grid connection, if used.")
    lifetime_years: Years | None = Field(None, description="Over which plugs and site are paid.")
    site_lifetime_years: Years | None = Field(None, description="If the site's is another.")

    @model_validator(mode="after")
    def _paid_over_years(self) -> Self:
        self._need_lifetime("plug_price", "lifetime_years")
        return self._need_lifetime("site_price", "lifetime_years", "site_lifetime_years")


class Money(_Keys):
    """Interest, the prices of energy, and CO2 factors."""

    interest_rate: float = Field(0, ge=0, lt=1, description="A year, as a share: 0.04 is 4%.")
    fuel_per_litre: Amount = Field(0, description="The price of diesel.")
    electricity_per_kwh: Amount | dict[str, Amount] = Field(
        0, description="A price, or a tariff: time of day -> the price from then on."
    )
    demand_charge_per_kw_year: Amount = Field(0, description="On each site's peak power.")
    night_charging: Literal["spread", "on_arrival"] = Field(
        "spread", description="Which of the night's load curves is paid for."
    )
    co2_kg_per_litre: Amount | None = Field(None, description="Of fuel burnt.")
    co2_kg_per_kwh: Amount | None = Field(None, description="Of electricity from the grid.")
    service_days_per_year: float | None = Field(
        None,
        gt=0,
        le=366,
        description="The days that share a year's purchase costs. Default: those of all "
        "`day_types`, else `timetable.days_per_year`, else 365.",
    )

    @field_validator("electricity_per_kwh")
    @classmethod
    def _times_of_one_day(cls, price: float | dict[str, float]) -> float | dict[str, float]:
        if isinstance(price, dict):
            times = [parse_time(time) for time in price]
            if not times:
                raise ValueError("a tariff needs at least one time and its price")
            if not all(0 <= time < 86400 for time in times) or len(set(times)) < len(times):
                raise ValueError("a tariff's times lie from 00:00 to 23:59, each given once")
        return price

    @property
    def tariff(self) -> list[tuple[float, float]]:
        """(second of the day, price from then on), rising. The last runs on past midnight."""
        price = self.electricity_per_kwh
        if isinstance(price, dict):
            return sorted((parse_time(time), value) for time, value in price.items())
        return [(0.0, price)]


class TransitionPath(_Keys):
    """The steps between all diesel and all electric. Both ends are always solved."""

    electric_share: tuple[Annotated[float, Field(ge=0, le=1)], ...] | None = Field(
        None, description="At each step, the least share of the timetable's km that is electric."
    )
    electric_buses: tuple[Annotated[int, Field(ge=0)], ...] | None = Field(
        None, description="At each step, the number of electric buses."
    )

    @model_validator(mode="after")
    def _one_kind_of_step(self) -> Self:
        if (self.electric_share is None) == (self.electric_buses is None):
            raise ValueError("give either electric_share or electric_buses, as a list of steps")
        return self


class StudySections(_Keys):
    """The sections of a scenario that turn schedules into a plan for years."""

    money: Money = Field(Money(), description="Interest, energy prices and CO2 factors.")
    path: TransitionPath | None = Field(None, description="Steps from all diesel to all electric.")
    day_types: dict[str, dict[str, Any]] = Field(
        default_factory=dict,
        description="The timetables of one year, run by one fleet: name -> changes by dotted key, "
        "`timetable.days_per_year` among them.",
    )
