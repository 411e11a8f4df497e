import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { PlaceInfo } from "../../src/vault/listing.ts";
import type { SecretInfo } from "../../src/vault/secrets/secret-info.ts";
import { IconButton, Segments } from "../kit/buttons.tsx";
import { Search, Select } from "../kit/fields.tsx";
import { words } from "../kit/format.ts";
import { useLoaded } from "../kit/loading.ts";
import { useApp } from "../shell/context.ts";
import { NewPlaceDialog } from "../shell/new-place.tsx";

export interface Filter {
  readonly search: string;
  readonly tag: string;
  readonly removed: boolean;
}

export const NO_FILTER: Filter = { search: "", tag: "", removed: false };

export function matching(secrets: readonly SecretInfo[], { search, tag }: Filter): SecretInfo[] {
  const wanted = words(search.toLowerCase());
  return secrets.filter(({ key, hosts, tags, description }) => {
    if (tag && !tags.includes(tag)) return false;
    const text = wanted.length > 0 ? `${key} ${hosts} ${tags} ${description}`.toLowerCase() : "";
    return wanted.every((word) => text.includes(word));
  });
}

interface Props {
  readonly secrets: readonly SecretInfo[];
  readonly filter: Filter;
  onChange(filter: Filter): void;
  onEnter(): void;
}

export function Toolbar({ secrets, filter, onChange, onEnter }: Props): VNode {
  const { client, project, view, show, refresh } = useApp();
  const [creating, setCreating] = useState(false);
  const where = { project: view.project, env: view.env };
  const { data: folders = [] } = useLoaded(view.env, () => client.get<PlaceInfo[]>("/folders", where));
  const used = useMemo(() => new Set(secrets.flatMap(({ tags }) => tags)), [secrets]);
  const tags = [...new Set([...used, filter.tag])].filter(Boolean).sort();
  const enter = (env: string): void => show({ env, folder: "", key: "" });
  return (
    <div class="row wrap">
      <div class="row tight">
        <Segments
          label="Environment"
          options={project.environments.map((name) => [name, name])}
          value={view.env}
          onChange={enter}
        />
        <IconButton icon="plus" label="New environment" onClick={() => setCreating(true)} />
      </div>
      {(folders.length > 0 || view.folder) && (
        <Select
          aria-label="Folder"
          options={[["", "Top folder"], ...folders.map(({ name }) => [name, name] as const)]}
          value={view.folder}
          onChange={(folder) => show({ folder, key: "" })}
        />
      )}
      <div class="row filters">
        <Search
          label="Search"
          value={filter.search}
          onInput={(search) => onChange({ ...filter, search })}
          onEnter={onEnter}
        />
        {tags.length > 0 && (
          <Select
            aria-label="Tag"
            options={[["", "All tags"], ...tags.map((tag) => [tag, tag] as const)]}
            value={filter.tag}
            onChange={(tag) => onChange({ ...filter, tag })}
          />
        )}
        <Select
          aria-label="State"
          options={[
            ["", "Current"],
            ["removed", "Deleted"],
          ]}
          value={filter.removed ? "removed" : ""}
          onChange={(state) => onChange({ ...filter, removed: state !== "" })}
        />
      </div>
      {creating && (
        <NewPlaceDialog
          client={client}
          project={view.project}
          onCreated={(env) => {
            refresh();
            enter(env);
          }}
          onClose={() => setCreating(false)}
        />
      )}
    </div>
  );
}
