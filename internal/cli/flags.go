package cli

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

const defaultHome = "~/.tenderbake"

func addHomeFlag(cmd *cobra.Command) {
	cmd.Flags().String("home", defaultHome, "The node's `folder`, also from TENDERBAKE_HOME.")
	_ = cmd.MarkFlagDirname("home") // the flag exists
}

// flagOrVariable returns a flag if it was given, else a variable, else the flag's default.
func flagOrVariable(cmd *cobra.Command, name, variable string) string {
	flag := cmd.Flag(name)
	if flag.Changed {
		return flag.Value.String()
	}
	return cmp.Or(os.Getenv(variable), flag.DefValue)
}

func homeDir(cmd *cobra.Command) (string, error) {
	dir := flagOrVariable(cmd, "home", "TENDERBAKE_HOME")
	if dir == "" {
		return "", usagef("--home is empty")
	}
	return expandTilde(dir)
}

// expandTilde expands the ~ in --flag=~/path, which shells do not.
func expandTilde(path string) (string, error) {
	if path != "~" && !strings.HasPrefix(path, "~/") {
		return path, nil
	}
	user, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("cannot find %s (%w): give the folder's full path", path, err)
	}
	return filepath.Join(user, path[1:]), nil
}

func loadHome(cmd *cobra.Command, overrides home.Overrides) (*home.Home, error) {
	dir, err := homeDir(cmd)
	if err != nil {
		return nil, err
	}
	return home.Load(dir, overrides)
}

// settingFlag checks a value as it is parsed, so that a bad one is an error of usage.
type settingFlag struct {
	home.Setting
	given home.Overrides
}

func (f settingFlag) Set(text string) error {
	if earlier, again := f.given[f.Name]; again && f.List() {
		text = earlier + "," + text
	}
	f.given[f.Name] = text
	return f.Setting.Set(text)
}

// addSettingFlags adds a flag for each setting that wanted accepts. The result
// fills with those that are given.
func addSettingFlags(cmd *cobra.Command, wanted func(home.Setting) bool) home.Overrides {
	given, defaults := home.Overrides{}, home.DefaultSettings()
	cmd.Flags().SortFlags = false
	for _, setting := range defaults.Table() {
		if !wanted(setting) {
			continue
		}
		flag := cmd.Flags().VarPF(settingFlag{setting, given}, setting.Flag(), "", setting.Help)
		if setting.Type() == "bool" {
			flag.NoOptDefVal = "true"
		}
	}
	return given
}

func anySetting(home.Setting) bool     { return true }
func savedSetting(s home.Setting) bool { return !s.FlagOnly }
