import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { guestDelivery } from "../../src/base/guest-delivery.ts";
import { deliveryFacts, type SecretInfo } from "../../src/vault/secrets/secret-info.ts";
import { IconButton } from "../kit/buttons.tsx";
import { Ago, Badge, Foreign } from "../kit/text.tsx";
import { canCopy } from "./tasks.tsx";

/** As in tables.css. */
const ROW_PIXELS = 40;
const HEAD_PIXELS = 36;
const SPARE_ROWS = 10;

interface Actions {
  /** Adds the facts that a secret has from others. */
  borrow(secret: SecretInfo): SecretInfo;
  onChoose(key: string): void;
  onCopy?(secret: SecretInfo): void;
}

interface Props extends Actions {
  readonly secrets: readonly SecretInfo[];
  readonly chosen?: SecretInfo;
}

/** Only the rows near the view exist, so the page is as quick with ten thousand secrets as with ten. */
export function SecretTable({ secrets, chosen, ...actions }: Props): VNode {
  const box = useRef<HTMLDivElement>(null);
  const [topRow, setTopRow] = useState(0);
  const follow = (): void => setTopRow(Math.floor((box.current?.scrollTop ?? 0) / ROW_PIXELS));
  const size = Math.ceil(screen.height / ROW_PIXELS) + 2 * SPARE_ROWS;
  const first = Math.max(0, Math.min(topRow - SPARE_ROWS, secrets.length - size));
  const rows = secrets.slice(first, first + size);
  const tabStop = chosen && rows.includes(chosen) ? chosen : rows[0];

  const wantsFocus = useRef(false);
  const mounted = useRef(false);
  useLayoutEffect(() => {
    const [element, index] = [box.current, chosen ? secrets.indexOf(chosen) : -1];
    // The table is made anew at each letter of a search, which must keep the focus.
    wantsFocus.current = mounted.current && index >= 0;
    mounted.current = true;
    if (!element || index < 0) return;
    const lowest = (index + 1) * ROW_PIXELS + HEAD_PIXELS - element.clientHeight;
    element.scrollTop = Math.min(index * ROW_PIXELS, Math.max(element.scrollTop, lowest));
    follow();
  }, [chosen?.key]);
  useLayoutEffect(() => {
    const name = wantsFocus.current && box.current?.querySelector<HTMLElement>("[aria-current]");
    if (!name) return;
    name.focus({ preventScroll: true });
    wantsFocus.current = false;
  });

  return (
    <div class="secret-rows" ref={box} onScroll={follow}>
      <table aria-rowcount={secrets.length + 1}>
        <thead>
          <tr>
            <th>Name</th>
            <th class="col-medium if-medium">Value</th>
            <th>Goes to</th>
            <th class="col-long if-wide">Tags</th>
            <th class="col-short if-wide">Updated</th>
            <th class="col-icon">
              <span class="unseen">Copy</span>
            </th>
          </tr>
        </thead>
        <tbody>
          <Spacer rows={first} />
          {rows.map((secret, index) => (
            <Row
              key={secret.key}
              secret={secret}
              number={first + index + 2}
              chosen={secret === chosen}
              tabIndex={secret === tabStop ? 0 : -1}
              {...actions}
            />
          ))}
          <Spacer rows={secrets.length - first - rows.length} />
        </tbody>
      </table>
    </div>
  );
}

function Spacer({ rows }: { rows: number }): VNode | null {
  if (rows === 0) return null;
  return (
    <tr class="spacer" style={{ height: `${rows * ROW_PIXELS}px` }}>
      <td />
    </tr>
  );
}

interface RowProps extends Actions {
  readonly secret: SecretInfo;
  readonly number: number;
  readonly chosen: boolean;
  readonly tabIndex: number;
}

function Row({ secret, number, chosen, tabIndex, borrow, onChoose, onCopy }: RowProps): VNode {
  const { key, reference, tags } = secret;
  return (
    <tr class={chosen ? "secret chosen" : "secret"} aria-rowindex={number} onClick={() => onChoose(key)}>
      <td>
        <button type="button" class="secret-name mono clip" tabIndex={tabIndex} aria-current={chosen || undefined}>
          <Foreign text={key} />
        </button>
      </td>
      <td class="if-medium muted">
        {reference === null ? (
          <span class="dots" role="img" aria-label="hidden">
            ••••••••••
          </span>
        ) : (
          <Foreign text={reference} mono />
        )}
      </td>
      <td>
        <Destination secret={borrow(secret)} />
      </td>
      <td class="if-wide">
        <span class="row tight">
          {tags.slice(0, 2).map((tag) => (
            <Badge key={tag}>
              <Foreign text={tag} />
            </Badge>
          ))}
          {tags.length > 2 && <span class="muted small">+{tags.length - 2}</span>}
        </span>
      </td>
      <td class="if-wide muted small">
        <Ago time={secret.updated_at} />
      </td>
      <td>
        {onCopy && canCopy(secret) && (
          <IconButton icon="copy" label={`Copy ${key}`} tabIndex={tabIndex} onClick={() => onCopy(secret)} />
        )}
      </td>
    </tr>
  );
}

function Destination({ secret }: { secret: SecretInfo }): VNode {
  const { sign_only, hosts, bindings } = secret;
  const [host, ...others] = hosts;
  const { kind } = guestDelivery(deliveryFacts(secret));
  if (kind === "environment" || kind === "file") return <Badge tone="warn">Real value</Badge>;
  if (kind === "stand-in") return <Badge>Stand-in</Badge>;
  if (secret.agent === "withhold") return <Badge>Withheld</Badge>;
  if (kind === "plain") return <span class="muted small">Everywhere (plain)</span>;
  if (sign_only) return <span class="muted small">Nowhere (signs only)</span>;
  if (host === undefined) return <Badge>Not bound</Badge>;
  return (
    <span class="row tight destination">
      <Badge tone="good" icon="shield">
        <Foreign text={host} />
      </Badge>
      {others.length > 0 && <span class="muted small">+{others.length}</span>}
      {bindings.some((binding) => binding.ask) && <Badge tone="warn">asks</Badge>}
    </span>
  );
}
