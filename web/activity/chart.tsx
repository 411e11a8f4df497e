import type { VNode } from "preact";
import type { Bar } from "../../src/http/dashboard/tally.ts";
import { clockTime, count } from "../kit/format.ts";

const SERIES = [
  ["ok", "Passed"],
  ["refused", "Refused"],
  ["failed", "Failed"],
] as const;

export function Chart({ bars }: { bars: readonly Bar[] }): VNode {
  const sum = (name: keyof Bar): number => bars.reduce((total, bar) => total + bar[name], 0);
  const total = sum("ok") + sum("refused") + sum("failed");
  const top = roundUp(Math.max(...bars.map((bar) => bar.ok + bar.refused + bar.failed)));
  const times = [0, 0.25, 0.5, 0.75].flatMap((part) => bars[Math.floor(part * bars.length)]?.start ?? []);
  return (
    <section class="card" aria-label="Requests over time">
      <dl class="totals">
        <Total label="Requests" number={total} />
        <Total label="With a secret" number={sum("with_secret")} />
        {SERIES.map(([name, label]) => (
          <Total key={name} label={label} number={sum(name)} series={name} />
        ))}
      </dl>
      <div class="chart" role="img" aria-label={`A bar chart of ${count(total, "request")} over time`}>
        <div class="chart-scale">
          {[top, top / 2, 0].map((mark) => (
            <span key={mark}>{mark.toLocaleString("en", { notation: "compact" })}</span>
          ))}
        </div>
        <div class="chart-bars">
          {bars.map((bar) => (
            <div key={bar.start} class="chart-bar" title={describe(bar)}>
              {SERIES.filter(([name]) => bar[name] > 0).map(([name]) => (
                <div key={name} class={`series-${name}`} style={{ height: `${(100 * bar[name]) / top}%` }} />
              ))}
            </div>
          ))}
          {bars.length > 0 && total === 0 && <p class="chart-note">No requests in this time</p>}
        </div>
        <div class="chart-times">
          {times.map((time) => (
            <span key={time}>{clockTime(time, "short")}</span>
          ))}
          <span>now</span>
        </div>
      </div>
    </section>
  );
}

function Total({ label, number, series }: { label: string; number: number; series?: string }): VNode {
  return (
    <div>
      <dt class="row">
        {series && <span class={`swatch series-${series}`} />}
        {label}
      </dt>
      <dd>{number.toLocaleString("en")}</dd>
    </div>
  );
}

function describe(bar: Bar): string {
  return [clockTime(bar.start), ...SERIES.map(([name, label]) => `${label}: ${bar[name]}`)].join("\n");
}

/** To a round number whose half is whole. */
function roundUp(most: number): number {
  if (most <= 10) return 10;
  const step = 10 ** Math.floor(Math.log10(most));
  return Math.ceil(most / step) * step;
}
