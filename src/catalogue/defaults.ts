/**
 * What a new `Configuration` and its `SuggesterConfig` hold. Java boxes a boolean or a small number only once, so
 * XMLEncoder may write such a value as a reference to whichever unchanged property had it first: `projectsEnabled` as
 * "the same as `isAllowLeadingWildcard()`", for example. The thread counts depend on the host, and are left out.
 */

const TRUE = [
  ...["allowLeadingWildcard", "compressXref", "displayRepositories"],
  ...["fetchHistoryWhenNotInCache", "foldingEnabled", "generateHtml"],
  ...["historyBasedReindex", "historyCache", "historyCachePerPartesEnabled"],
  ...["lastEditedDisplayMode", "listDirsFirst", "mergeCommitsEnabled"],
  ...["quickContextScan", "scopesEnabled", "useHistoryCacheForDirectoryListing"],
  ...["allowComplexQueries", "allowMostPopular", "enabled"],
  ...["showProjects"],
];

const FALSE = [
  ...["allowInsecureTokens", "annotationCacheEnabled", "authorizationWatchdogEnabled"],
  ...["chattyStatusPage", "handleHistoryOfRenamedFiles", "historyEnabled"],
  ...["indexVersionedFilesOnly", "navigateWindowEnabled", "obfuscatingEMailAddresses"],
  ...["printProgress", "projectsEnabled", "tagsEnabled"],
  ...["webappCtags", "showScores", "showTime"],
];

const NUMBERS = {
  cachePages: 5,
  connectTimeout: 10,
  currentIndexedCollapseThreshold: 27,
  groupsCollapseThreshold: 4,
  historyChunkCount: 0,
  historyFileParallelism: 0,
  historyParallelism: 0,
  hitsPerPage: 25,
  indexCheckTimeout: 60,
  indexingParallelism: 0,
  interactiveCommandTimeout: 30,
  nestingMaximum: 1,
  repositoryInvalidationParallelism: 0,
  restfulCommandTimeout: 60,
  scanningDepth: 3,
  tabSize: 0,
  webappStartCommandTimeout: 5,
  maxResults: 10,
  minChars: 0,
  rebuildThreadPoolSizeInNcpuPercent: 80,
  searchThreadPoolSizeInNcpuPercent: 90,
};

export const DEFAULTS: ReadonlyMap<string, boolean | number> = new Map<string, boolean | number>([
  ...TRUE.map((name) => [name, true] as const),
  ...FALSE.map((name) => [name, false] as const),
  ...Object.entries(NUMBERS),
]);
