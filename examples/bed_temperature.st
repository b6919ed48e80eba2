(* PI control of the bed temperature, in IEC 61131-3 Structured Text.
   The variables are those of io-list-opcua.csv. Run it in a cyclic task of CYCLE_S seconds. *)
PROGRAM BedTemperature
VAR CONSTANT
    CYCLE_S : REAL := 0.1;
    LOW_K : REAL := -150.0;
    HIGH_K : REAL := 100.0;
END_VAR
VAR
    (* From the plant *)
    Measurement : REAL;     (* degrees C *)
    MeasurementBad : BOOL;
    Setpoint : REAL;        (* degrees C *)
    Gain : REAL;            (* K per K *)
    IntegralTime : REAL;    (* seconds of this PLC's clock; 0 for P only *)
    (* To the plant *)
    Trim : REAL;            (* K *)
    Heartbeat : UINT;

    Proportional : REAL;
    Integral : LREAL;       (* in a REAL, one cycle's change would be lost to rounding *)
    Wanted : REAL;
END_VAR

Heartbeat := (Heartbeat + 1) MOD 30000;

(* The range test also fails for NaN, and before the plant has written anything. *)
IF NOT MeasurementBad AND Measurement > 1.0 AND Measurement < 1000.0 THEN
    Proportional := Gain * (Setpoint - Measurement);
    Wanted := Proportional + LREAL_TO_REAL(Integral);
    (* Anti-windup: do not integrate further into a limit. *)
    IF IntegralTime > 0.0
        AND NOT (Wanted <= LOW_K AND Proportional < 0.0)
        AND NOT (Wanted >= HIGH_K AND Proportional > 0.0)
    THEN
        Integral := Integral + REAL_TO_LREAL(Proportional * CYCLE_S / IntegralTime);
    END_IF;
    Trim := LIMIT(LOW_K, Wanted, HIGH_K);
END_IF;
END_PROGRAM
